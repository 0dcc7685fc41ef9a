"""From the frames of an animation to what each of them must draw."""
