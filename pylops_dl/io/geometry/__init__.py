"""Where traces were recorded, and which of them belong together."""
