"""Tools that study any decoder on any model, each in a folder. What they share stands here, at the top."""
