"""What a run tells about a control structure: mistakes, hand-overs and regions."""
