"""The back ends that can run a model. `textures/backend.py` chooses one."""
