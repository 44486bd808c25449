"""Run a program: its memory, its recording and its failures."""
