"""Tokens of an issuer that the test runs."""

import json
import time
import uuid

import jwt
import pytest

from spillnet.errors import InvalidInput, Unavailable
from spillnet.runtime import issuer as sign_on
from spillnet.runtime.settings import Settings, SignOnSettings, load_settings
from spillnet.store.audit import NO_WORKSPACE
from tests.support.api import Api, eventually, problem
from tests.support.issuer import AUDIENCE, GRANTS, Issuer, running_issuer

FILE = "date,a\n2024-01-02,1.5\n2024-01-03,2.5"


@pytest.fixture
def ask(signed_on):
    with Api(signed_on.url) as api:

        def ask(token, method="GET", path="/v1/panels", **headers):
            # Each from its own address, so that no refusal is slowed.
            headers |= {"Authorization": f"Bearer {token}", "X-Forwarded-For": f"2001:db8:{uuid.uuid4().hex[:4]}::1"}
            return api.request(method, path, headers=headers, content=FILE if method == "POST" else None)

        yield ask


def test_groups_give_a_workspace_and_a_role(signed_on, ask):
    token = signed_on.issuer.token
    panel = ask(token(preferred_username="quant-17"), "POST").json()
    assert panel["created_by"] == "user:u-17"
    auditor, treasurer = token(groups=["auditors", "staff"]), token(groups="treasury")
    assert [len(ask(one).json()["items"]) for one in (auditor, treasurer)] == [1, 0]
    problem(ask(auditor, "POST"), 403, "read_only_key")
    refused, uploaded = ask(auditor, path="/v1/audit").json()["items"]
    assert (refused["action"], uploaded["actor_name"]) == ("access.refused", "quant-17")

    several = token(groups=["treasury", "auditors", "Risk quants"])
    assert ask(several, "DELETE", f"/v1/panels/{panel['id']}", **{"Spillnet-Workspace": "treasury"}).status_code == 404
    assert ask(several, "DELETE", f"/v1/panels/{panel['id']}").status_code == 204
    problem(ask(auditor, **{"Spillnet-Workspace": "treasury"}), 403, "no_role")
    for groups in (None, ["staff"], {"auditors": 1}, "no auditors"):
        problem(ask(token(groups=groups)), 403, "no_role")
    problem(signed_on.api.get("/v1/panels"), 401, "key_required")


def test_bad_tokens_are_refused_with_the_cause(signed_on, ask):
    issuer, stranger = signed_on.issuer, Issuer()
    stranger.url, stranger.key_id = issuer.url, issuer.key_id
    claims = jwt.decode(issuer.token(), options={"verify_signature": False})
    causes = {
        issuer.token(exp=time.time() - 60): "expired",
        issuer.token(exp=None): "exp",
        issuer.token(nbf=time.time() + 600): "not yet valid",
        issuer.token(aud="payroll"): "Audience",
        issuer.token(aud=None): "aud",
        issuer.token(iss=f"{issuer.url}/other"): "issuer",
        issuer.token(sub=None): "sub",
        issuer.token(sub=""): "sub",
        issuer.token(exp=1, aud="payroll"): "Audience",
        stranger.token(): "Signature",
        jwt.encode(claims, None, "none", {"kid": issuer.key_id}): "not signed",
        jwt.encode(claims, 32 * "k", "HS256", {"kid": issuer.key_id}): "not signed",
        "a.b.c": "Invalid",
    }
    stranger.rotate("ES256")
    stranger.key_id = issuer.key_id
    for token, cause in (causes | {stranger.token(): "refused"}).items():
        assert cause in problem(ask(token), 401, "invalid_token")


def test_a_refused_user_is_recorded_where_it_tried_to_get_in(signed_on, ask):
    token = signed_on.issuer.token
    ask(token(groups="treasury"))
    ask(token(sub="lapsed", groups="treasury", exp=1))
    ask(token(sub="intruder"), **{"Spillnet-Workspace": "treasury"})
    ask(token(sub="visitor", groups=[]))
    seen = ask(token(groups="treasury"), path="/v1/audit").json()["items"]
    assert [record["actor"] for record in seen[:2]] == ["user:intruder", "user:lapsed"]
    assert signed_on.sql("SELECT workspace_id FROM audit WHERE actor = 'user:visitor'") == [(NO_WORKSPACE,)]


def test_a_rotated_key_is_taken_up_and_the_withdrawn_one_dropped(signed_on, ask):
    issuer = signed_on.issuer
    old = issuer.token()
    assert ask(old).is_success
    for algorithm in ("ES256", "RS256"):
        issuer.rotate(algorithm)
        eventually(lambda: ask(issuer.token()).is_success, seconds=10)
    problem(ask(old), 401, "invalid_token")


def checker(issuer, url=None, **more):
    settings = {"oidc_issuer": url or issuer.url, "oidc_audience": AUDIENCE, "oidc_grants": json.dumps(GRANTS)}
    return sign_on.Issuer(settings["oidc_issuer"], SignOnSettings(**settings, **more))


def test_an_issuers_outage_is_ridden_out_for_a_while(monkeypatch):
    monkeypatch.setattr(sign_on, "KEYS_FRESH_SECONDS", 1e-9)
    with running_issuer() as issuer:
        with pytest.raises(Unavailable, match="another issuer"):
            checker(issuer, f"{issuer.url}/").user_of(issuer.token())
        tokens = checker(issuer)
        before = tokens.user_of(issuer.token())
        issuer.is_down = True
        assert tokens.user_of(issuer.token()) == before
        monkeypatch.setattr(sign_on, "OUTAGE_SECONDS", 0)
        with pytest.raises(Unavailable, match="503"):
            tokens.user_of(issuer.token())


def test_the_claim_may_be_nested_or_a_scope():
    with running_issuer() as issuer:
        for claim, claims in {
            "realm_access.roles": {"realm_access": {"roles": ["auditors"]}},
            "https://bank.example/roles": {"https://bank.example/roles": ["auditors"]},
            "scope": {"scope": "openid auditors"},
        }.items():
            assert checker(issuer, oidc_claim=claim).user_of(issuer.token(**claims)).grants == [("risk", True)]


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("OIDC_ISSUER", "http://sso.example", "https://"),
        ("OIDC_ISSUER", "https://sso.example", "Set all of"),
        ("OIDC_GRANTS", "quants=risk", "JSON object"),
        ("OIDC_GRANTS", '{"quants": "risk:admin"}', "JSON object"),
        ("TRUSTED_PROXIES", "proxy.example", "network"),
    ],
)
def test_a_setting_that_would_mislead_is_refused(monkeypatch, name, value, cause):
    for own, given in {"DATABASE_URL": "postgresql://", "BROKER_URL": "redis://", name: value}.items():
        monkeypatch.setenv(f"SPILLNET_{own}", given)
    with pytest.raises(InvalidInput, match=f"SPILLNET_{name}.*{cause}|{cause}.*SPILLNET_{name}"):
        load_settings(Settings)
