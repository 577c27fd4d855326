"""Setting up a monitor, and feeding it."""

from spillnet.example import simulated_prices

PRICES = simulated_prices().iloc[500:900, :5]
RETURNS = {"transform": "log_return"}
HOLDING = RETURNS | {"missing": "per_window", "holiday_limit": 15}
ALWAYS = [{"name": "always", "above": 0}]


def watch(client, frame, analysis, data=None, rules=(), **options):
    monitor = client.create_monitor(panel := client.upload(frame), analysis, data, rules, **options)
    client.wait(monitor.last_job)
    return panel, monitor


def extend(client, panel, rows, **options):
    (job,) = client.append(panel, rows, **options).job_ids
    return client.wait(job)


def day(row):
    return f"{PRICES.index[row]:%Y-%m-%d}"


def codes(resource):
    return [warning.code for warning in resource.warnings]
