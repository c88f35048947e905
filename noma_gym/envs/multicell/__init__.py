"""Many cells that interfere with one another, after Nasir and Guo."""
