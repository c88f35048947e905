"""The overloaded OFDMA cell (Letchford, Ni and Zhong)."""
