"""The networks and settings that the cgCNN paper prints."""
