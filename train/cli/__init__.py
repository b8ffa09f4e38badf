"""The `cgcnn-train`, `cgcnn-synth` and `cgcnn-inpaint` commands."""
