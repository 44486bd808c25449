"""From a system and a method to the program of one step."""
