"""Where k-means starts. Every shortcut lives here."""
