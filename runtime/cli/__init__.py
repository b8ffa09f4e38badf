"""The `cgcnn-run` command, and the console behaviour that all commands share."""
