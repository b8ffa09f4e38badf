"""Images and video: pixels on two or three axes."""
