"""What the runtime feeds to a model's graph: noise, waves and guides."""
