"""Blocks without inputs."""
