"""Sound: a generator that steers shaped noise and oscillators."""
