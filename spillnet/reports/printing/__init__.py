"""A figure's description as PDF, SVG or PNG, by matplotlib. It loads slowly, so import this only to print."""
