"""Where gains come from: path loss, fading and measured traces."""
