"""The generalised and the simulated method of moments. Start reading at `estimate.py`."""
