"""The `/v1/access` resource."""

from fastapi import APIRouter, Request

from spillnet.resources import Access

from .authorising import Caller, Workspace

router = APIRouter(prefix="/access", tags=["access"])


@router.get("")
async def get_access(request: Request, workspace: Workspace) -> Access:
    """Who the key or the token is taken for, and whether it may write."""
    caller: Caller = request.state.caller
    return Access(actor=caller.id, actor_name=caller.name, workspace_id=workspace, read_only=caller.read_only)
