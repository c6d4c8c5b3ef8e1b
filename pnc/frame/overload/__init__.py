"""The rules of `mac.overload`: what each flow may send when not everything fits in a frame.

A rule knows a scheduler only by the schedules that it returns, so it works with any. Only a single
packet that needs more than a frame by itself makes a frame longer than its bound.
"""
