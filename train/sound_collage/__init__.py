"""The sound collage: pieces of the recording, cut between its events and played in new orders."""
