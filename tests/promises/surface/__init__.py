"""What spillnet offers to programs, as a tree of JSON.

A dict is an item, such as a route, a field or a flag. Any other value is a fact about its item.
"""
