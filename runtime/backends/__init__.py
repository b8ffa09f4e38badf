"""The engines that can run a model. `choice` picks one; each of the others is imported only when used."""
