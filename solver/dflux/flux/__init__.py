"""What a flux looks like: its shape, its turning points, and the states that it meets."""
