from .migrations import layout as layout
