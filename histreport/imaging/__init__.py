"""Images as arrays: reading, counting, drawing and saving. Needs only NumPy, OpenCV and Matplotlib."""
