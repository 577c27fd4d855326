"""The kernel decorator and small, fast algebra. All use of numba's internals is here."""
