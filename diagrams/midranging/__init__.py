"""Hägglund (2021), A feedforward approach to mid-ranging control."""
