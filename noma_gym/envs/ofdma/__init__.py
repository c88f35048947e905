"""Multi-user and cellular OFDMA (Liu and Dai; Liu)."""
