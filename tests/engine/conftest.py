from support.processes import paced

__all__ = ["paced"]
