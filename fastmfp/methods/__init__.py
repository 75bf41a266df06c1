"""The choice of a method, the driver that runs any of them, and the methods themselves. Start at `method.py`."""
