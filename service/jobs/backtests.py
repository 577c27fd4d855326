"""A backtest's job, which reads a finished job's tables and computes no window."""

import hashlib
from uuid import UUID

from spillnet.engine import costs
from spillnet.engine.protocol import Chunk, Plan, Task
from spillnet.errors import InvalidInput
from spillnet.monitors.backtest.spec import BacktestSpec
from spillnet.resources import BACKTEST
from spillnet.store import jobs, panels
from spillnet.store.rows import JobRow

from ..dependencies import Resources
from ..storage import room_for
from .schemas import grave_warnings
from .submission import work_of

# Of each rule: reading its table, and wording its alerts.
RULE_SECONDS = 0.1


def submit(shared: Resources, owner_id: UUID, source: JobRow, body: BacktestSpec, key: str | None) -> JobRow:
    """owner_id: of the job or the monitor that was asked."""
    workspace = source.workspace_id
    fingerprint = hashlib.sha256(f"{owner_id} {body.model_dump_json(exclude_defaults=True)}".encode()).hexdigest()
    if key and (earlier := shared.database.run(lambda c: jobs.replay(c, workspace, key, fingerprint))):
        return earlier
    if source.kind == BACKTEST:
        raise InvalidInput("not_rolling", "This job is a backtest itself. Ask the job or the monitor that it tested.")
    panel = shared.database.run(lambda c: panels.get(c, workspace, source.panel_id))
    work = work_of(shared, source)
    spec = body.resolved(work)
    seconds = sum(RULE_SECONDS + rule.news_seconds(work) for rule in spec.rules)
    plan = Plan([Chunk(Task(), costs.CHUNK + seconds)], 0, 0, warnings=grave_warnings(source))
    new = jobs.NewJob(
        request={part: source.request[part] for part in ("data", "analysis")}
        | {BACKTEST: spec.model_dump(mode="json")},
        plan=plan,
        chunk_seconds=shared.settings.chunk_seconds,
        fingerprint=fingerprint,
        idempotency_key=key,
        source_id=source.id,
        name=f"Backtest of {source.name}"[:500] if source.name else None,
        labels=source.labels,
    )
    with room_for(shared, workspace, "result_parts", 0) as connection:
        jobs.check_room(connection, workspace, plan.seconds, shared.settings)
        return jobs.create(connection, panel, new)
