"""Where gains come from: path loss, fading, motion, and the playback of traces."""
