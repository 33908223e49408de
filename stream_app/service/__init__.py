"""The live service: runs the engine against a driver, with solves in worker processes."""
