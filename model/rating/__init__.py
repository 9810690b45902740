"""What a module gives at standard test conditions (STC), and how well that is known.

Every `uncertainty` in this package is half of a 95 % interval.
"""
