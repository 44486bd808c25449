"""The switching cases' checks notice a broken controller."""

import pytest

NO_ANTIWINDUP = ', antiwindup="none"'


@pytest.mark.parametrize(
    ("case", "cut", "check"),
    [
        ("furnace", "*", "Hottest firebox"),
        ("furnace", "fuel.TC1", "Highest T1 on the way back"),
        ("furnace", "fuel.TC2", "Hottest firebox"),
        ("furnace", "feed.TC3", "Lowest T1 as the feed rises"),
        ("furnace_split_range", "A_fuel.TC2", "Split at 100 %: hottest firebox"),
        ("barn", "fan.CC3000", "From 0 to -40 °C: highest CO2"),
        ("barn", "fan.TC5", "From 0 to -2.5 °C: lowest T"),
        ("barn_cold_spell", "fan.TC20", "Back at 15 °C: highest T"),
        ("compressor", "z.FC_min", "Least flow through the compressor"),
        ("level_split_parallel", "F0.LC_high", "Highest level"),
        ("selector_or_cascade", "T2_sp.TC1", "In a cascade: IAE of T1 on the way back"),
    ],
)
def test_a_cut_tracking_wire_is_noticed(missed, case, cut, check):
    assert any(label.startswith(check) for label in missed(f"switching.{case}", cut=cut))


@pytest.mark.parametrize(
    ("case", "file", "old", "new", "check"),
    [
        ("airport", "airport", "LIMIT = 110.0", "LIMIT = 100.0", "Speed limit: speed"),
        ("cabin", "cabin", "hi=3", "hi=3" + NO_ANTIWINDUP, "No windup"),
        ("compressor", "compressor", "37.0, 30.0", "37.2, 30.0", "Highest delivery pressure"),
        ("fig32_anti_surge", "_compressor", "SURGE_FLOW = 10.0", "SURGE_FLOW = 9.5", "Least flow through"),
        ("furnace", "_furnace", "500.0, 700.0", "500.0, 710.0", "Hottest firebox"),
        ("furnace_vpc", "furnace_vpc", "90.0, 690.0", "90.0, 700.0", "Long loop, backed off"),
        ("level_split_parallel", "level_split_parallel", "HIGH_LEVEL = 60.0", "HIGH_LEVEL = 70.0", "Bottleneck: level"),
        ("barn_cold_spell", "_barn", "TAU_C = 2.0", "TAU_C = 4.0", "At −20 °C: lowest T"),
        ("barn_split_range", "barn_split_range", "sp=5", "sp=4", "At −5 °C: more heat"),
        ("fig39_cross_limiting", "fig39_cross_limiting", "hi=1", "hi=1" + NO_ANTIWINDUP, "From the limit"),
    ],
)
def test_a_changed_setting_is_noticed(missed, case, file, old, new, check):
    assert any(
        label.startswith(check) for label in missed(f"switching.{case}", edit=(f"switching/{file}.py", old, new))
    )
