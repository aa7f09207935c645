"""What is kept on disk, written so that a kill or a full disk loses nothing acknowledged."""
