"""A sketch as DOT or Mermaid text. Names appear only inside labels, and escaped."""

import html
from collections.abc import Iterator, Sequence

from .labels import printable
from .parts import Box, Sketch, Wire

ROW = 14  # points: the height of a line of text, and the distance between two ports
PADDING, BAR = 4, 5
HEAVY = "penwidth=2.2, arrowsize=0.5"  # the wire of a vector
INK, FAINT, SIGNAL = "#222222", "#666666", "#0060A0"
DEFAULTS = (
    'graph [rankdir=LR, newrank=true, nodesep=0.3, ranksep=0.4, pad=0.15, fontname="Helvetica", fontsize=10]',
    f'node [shape=plain, fontname="Helvetica", fontsize=10, color="{INK}", fontcolor="{INK}"]',
    f'edge [arrowsize=0.6, fontname="Helvetica", fontsize=9, color="{INK}"]',
)
SUBSYSTEM, SELECTOR = "#E8F0F7", "#FCE9B8"
CIRCLE = 'shape=circle, label="Σ", fixedsize=true'
FRAME = 'style=rounded, color="#AAAAAA"'


def styled(text: str, size: int = 10, colour: str = INK, tag: str = "") -> str:
    """Text for a Graphviz HTML label, which would otherwise act on \\N and stumble over a bracket."""
    safe = html.escape(printable(text) or " ").replace("\\", "\\\\").replace("]", "&#93;")
    return f'<FONT POINT-SIZE="{size}" COLOR="{colour}">{f"<{tag}>{safe}</{tag}>" if tag else safe}</FONT>'


def row_offset(place: int, count: int) -> float:
    """How far above a box's middle one of its `count` ports is."""
    return ROW * ((count - 1) / 2 - place)


def box_label(box: Box) -> str:
    """A block as a table: inputs, text and outputs, each centred in rows of one height."""
    if box.shape == "text":
        colour = SIGNAL if box.inputs else INK
        return f'<<TABLE BORDER="0" CELLSPACING="0"><TR><TD>{styled(box.lines[0], 10, colour)}</TD></TR></TABLE>>'
    if box.look in ("bar", "label"):
        return _bare_label(box)
    space = styled(" ", 8)  # inside a port's cell: only a cell that touches the border keeps wires out of the box
    inputs = [space + styled(wire.label, 9, FAINT) for wire in box.inputs]
    outputs = [styled(port if box.shows_outputs else "", 9, FAINT) + space for port in box.outputs]
    lines = [styled(line, 9) for line in box.lines]
    if box.look != "formula":
        lines[0] = styled(box.lines[0], tag="B")
    height = ROW * max(len(inputs), len(outputs), len(lines)) + 2 * PADDING
    columns = [(inputs, "LEFT", "i"), (lines, "CENTER", "t"), (outputs, "RIGHT", "o")]
    gap = 12 if box.look == "formula" and any(wire.label for wire in box.inputs) else 6
    cells = f'<TD WIDTH="{gap}"></TD>'.join(_column(texts, height, align, prefix) for texts, align, prefix in columns)
    return f'<<TABLE {_outline(box)} CELLBORDER="0" CELLSPACING="0" CELLPADDING="0"><TR>{cells}</TR></TABLE>>'


def _outline(box: Box) -> str:
    if box.is_subsystem:
        return f'BORDER="2" BGCOLOR="{SUBSYSTEM}"'
    if box.look == "selector":
        return f'BORDER="1" BGCOLOR="{SELECTOR}" STYLE="ROUNDED"'
    return 'BORDER="1" BGCOLOR="white"' + ' COLOR="#999999"' * (box.look == "formula")


def _bare_label(box: Box) -> str:
    """A bar, or the text of an index. That stands above the middle, where its wire passes."""
    table = '<<TABLE PORT="o0" BORDER="0" CELLSPACING="0" CELLPADDING="0"'
    if box.look == "label":
        rows = f'<TR><TD HEIGHT="{ROW}">{styled(box.lines[0], 9)}</TD></TR><TR><TD PORT="i0" HEIGHT="1"></TD></TR>'
        return f'{table}>{rows}<TR><TD HEIGHT="{ROW}"></TD></TR></TABLE>>'
    cells = (f'<TR><TD PORT="i{place}" WIDTH="{BAR}" HEIGHT="{ROW}"></TD></TR>' for place in range(len(box.inputs)))
    end = f'<TR><TD HEIGHT="{PADDING}"></TD></TR>'
    return f'{table} BGCOLOR="{INK}">{end}{"".join(cells)}{end}</TABLE>>'


def sized(name: str, size: int) -> str:
    """What stands on a wire: its name, and a vector's size."""
    return f"{name} /{size}".lstrip() if size else name


def _column(texts: Sequence[str], height: int, align: str, prefix: str) -> str:
    gap = f'<TR><TD CELLPADDING="0" HEIGHT="{(height - ROW * len(texts)) // 2}"></TD></TR>'
    rows = (
        f'<TR><TD PORT="{prefix}{place}" HEIGHT="{ROW}" ALIGN="{align}">{text}</TD></TR>'
        for place, text in enumerate(texts)
    )
    table = f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0">{gap}{"".join(rows)}{gap}</TABLE>'
    return f"<TD>{table}</TD>"


def dot_ends(wire: Wire) -> tuple[str, str]:
    """The two ends of a wire, as DOT names them."""
    source, target = wire.source, wire.target
    tail = f":o{list(source.outputs).index(wire.port)}:e" if source.shape == "block" else ""
    head = f":i{target.inputs.index(wire)}:w" if target.shape == "block" else ""
    return source.id + tail, target.id + head


def dot_graph(statements: Sequence[str]) -> str:
    """A whole DOT file around these statements."""
    return "digraph {\n" + "".join(f"  {line}\n" for line in (*DEFAULTS, *statements)) + "}\n"


def dot_nodes(sketch: Sketch, attributes: dict[Box, str], group: str = "") -> Iterator[str]:
    """The boxes with these attributes, in a cluster for each open subsystem."""
    boxes = [box for box in sketch.boxes if box.group == group and box in attributes]
    yield from (f"{box.id} [{attributes[box]}]" for box in (reversed(boxes) if group else boxes))  # dot stacks upwards
    for inner in sketch.groups_in(group):
        yield f"subgraph cluster{list(sketch.frames).index(inner)} {{"
        yield f"  graph [label=<{styled(sketch.frames[inner].title, 10, FAINT)}>, labeljust=l, margin=20, {FRAME}]"
        yield from (f"  {line}" for line in dot_nodes(sketch, attributes, inner))
        yield "}"


def dot(sketch: Sketch) -> str:
    """For Graphviz's `dot`, which draws the wires as curves."""
    nodes = {box: f"{CIRCLE}, width=0.3" if box.shape == "sum" else f"label={box_label(box)}" for box in sketch.boxes}
    edges, labelled = [], set()
    for wire in sorted(sketch.wires, key=lambda wire: wire.is_feedback):
        options = ["constraint=false"] * wire.is_feedback + ["style=dashed"] * wire.is_tracking
        options += [HEAVY] * bool(wire.size) + ["arrowhead=none"] * (wire.target.look == "label")
        if wire.target.shape == "sum":
            options.append(f"headlabel=<{styled(wire.label)}>, labeldistance=1.4")
        if (name := sized(wire.source.outputs[wire.port], wire.size)) and (wire.source, wire.port) not in labelled:
            options.append(f"label=<{styled(name, 10, SIGNAL)}>")
            labelled.add((wire.source, wire.port))
        edges.append(" -> ".join(dot_ends(wire)) + (f" [{', '.join(options)}]" if options else ""))
    return dot_graph([*dot_nodes(sketch, nodes), *edges])


def mermaid(sketch: Sketch) -> str:
    """A Mermaid flowchart. Mermaid has no ports, so their names stand on the wires."""
    lines = ["flowchart LR", *(f"  {line}" for line in _mermaid_nodes(sketch, ""))]
    for wire in sorted(sketch.wires, key=lambda wire: wire.is_feedback):
        source = wire.source
        name = source.outputs[wire.port] or (wire.port if source.shows_outputs else "")
        text = " → ".join(filter(None, (sized(name, wire.size), wire.label)))
        link = ("-.->" if wire.is_tracking else "==>" if wire.size else "-->") + (
            f'|"{_entities(text)}"|' if text else ""
        )
        lines.append(f"  {source.id} {link} {wire.target.id}")
    return "\n".join([*lines, "  classDef bare fill:none,stroke:none", f"  classDef selector fill:{SELECTOR}", ""])


def _mermaid_nodes(sketch: Sketch, group: str) -> Iterator[str]:
    for box in (box for box in sketch.boxes if box.group == group):
        text = "<br>".join(map(_entities, box.lines)) or " "
        forms = {"sum": '(("Σ"))', "text": f'["{text}"]:::bare', "block": f'["{text}"]'}
        forms |= {"label": forms["text"], "selector": f'(["{text}"]):::selector'}
        yield box.id + (f'[["{text}"]]' if box.is_subsystem else forms.get(box.look, forms[box.shape]))
    for inner in sketch.groups_in(group):
        yield f'subgraph g{list(sketch.frames).index(inner)} ["{_entities(sketch.frames[inner].title)}"]'
        yield from (f"  {line}" for line in _mermaid_nodes(sketch, inner))
        yield "end"


def _entities(text: str) -> str:
    """Mermaid reads labels as Markdown, HTML and TeX, so nearly all punctuation becomes a character code."""
    is_plain = lambda mark: mark.isalnum() or mark in " =," or not mark.isascii()
    marks = printable(text)
    is_decimal_point = lambda place: marks[place] == "." and marks[place + 1 : place + 2].isdigit()
    return "".join(mark if is_plain(mark) or is_decimal_point(i) else f"#{ord(mark)};" for i, mark in enumerate(marks))
