"""What a session keeps on the disk: its runs, states, journal and condition."""
