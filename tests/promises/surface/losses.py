"""What a later surface has lost. Whatever it adds, widens or stops demanding is no loss."""

from math import inf

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
DEMANDS = ("required", "closed", "pattern", "multipleOf", "uniqueItems", "needs a key")


def losses(released, current, path=()):
    """A sentence for each."""
    for name in released | current:
        old = released.get(name)
        new = current.get(name)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from losses(old, new, (*path, name))
        elif loss := _loss(name, released, current):
            yield f"{' > '.join((*path, name))}: {loss}"


def _loss(name, released, current):
    old = released.get(name)
    new = current.get(name)
    if isinstance(old, dict):
        return "is gone"
    if isinstance(new, dict):
        return "is new and required" if new.get("required") else None
    if name == "choices":
        return _lost_choices(old, new)
    if name in LOWER_LIMITS:
        kept = released.get(name, -inf) >= current.get(name, -inf)
    elif name in UPPER_LIMITS:
        kept = released.get(name, inf) <= current.get(name, inf)
    elif name in DEMANDS:
        is_further_alternative = name == "pattern" and old and str(new).startswith(f"{old}|")
        kept = new in (None, old) or is_further_alternative
    else:
        kept = name not in released or (name in current and new == old)
    return None if kept else f"was {released.get(name, 'unset')}, and is {current.get(name, 'unset')}"


def _lost_choices(old, new):
    """None stands for any value."""
    if new is None:
        return None
    if old is None:
        return f"was any value, and is only {new}"
    lost = [choice for choice in old if choice not in new]
    return f"lost {lost}" if lost else None
