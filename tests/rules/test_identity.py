"""What an OpenID provider's claims earn."""

import pytest

from dunning.rules.identity import RoleLists, identify

ISSUER, GOOGLE = "https://id.example", "https://accounts.google.com"
BOSS = {"email": "Boss@b.example"}


def role(token, userinfo, claim=None, **members):
    lists = RoleLists(issuer=ISSUER, claim=claim, members=members)
    userinfo = userinfo and {"sub": "7"} | userinfo
    return lists.role_of(identify(lists, {"sub": "7"} | token, userinfo))


@pytest.mark.parametrize(
    ("claims", "claim", "members", "earned"),
    [
        ({"roles": ["viewer", "admin"]}, "roles", {}, "admin"),
        ({"roles": ["viewer", "admin", "nobody"]}, "roles", {"admin": "nobody"}, "viewer"),
        ({"roles": ["admin"]}, None, {"viewer": "a@b.example"}, None),
        ({"roles": "admin"}, "roles", {"admin": "billing-admins"}, None),
        ({"roles": "admin"}, "roles", {"admin": "a@b.example"}, None),
        ({"realm": {"roles": ["support"]}}, "realm.roles", {}, "support"),
        ({"https://a.example/r": ["x"]}, "https://a.example/r", {"viewer": "x, y"}, "viewer"),
        ({"email": "a@b.example"}, None, {"viewer": "@b.example"}, "viewer"),
        ({"email": "a@evil-b.example"}, None, {"viewer": "@b.example"}, None),
    ],
)
def test_roles_come_from_a_claim_or_a_list_on_either_side(claims, claim, members, earned):
    assert role(claims, {}, claim, **members) == role({}, claims, claim, **members) == earned


@pytest.mark.parametrize("name", ["email_verified", "verified_email", "emailVerified", "xms_edov"])
@pytest.mark.parametrize("no", [False, "false", "False", " FALSE", 0, "0", "no", ""])
def test_a_denial_from_either_side_wins_in_any_spelling(name, no):
    vouched, denied = BOSS | {"email_verified": True}, BOSS | {name: no}
    assert role(vouched, {}, admin="boss@b.example") == "admin"
    for token, userinfo in [(denied, vouched), (vouched, denied), (BOSS, {name: no})]:
        assert role(token, userinfo, admin="boss@b.example") is None


@pytest.mark.parametrize(
    ("token", "userinfo", "counts"),
    [
        (BOSS, {}, True),
        (BOSS, BOSS, True),
        (BOSS, None, False),
        (BOSS, {"email": "own@b.example", "email_verified": True}, False),
        (BOSS, {"sub": "8", "email_verified": True}, False),
        (BOSS | {"email_verified": "true"}, None, True),
        (BOSS | {"xms_edov": True}, None, True),
        (BOSS | {"iss": GOOGLE, "email_verified": True}, {}, False),
        (BOSS | {"iss": "accounts.google.com", "email_verified": True}, {}, False),
        (BOSS | {"iss": GOOGLE, "email_verified": True, "hd": "b.example"}, {}, True),
        ({"iss": GOOGLE, "email": "boss@gmail.com", "email_verified": True}, {}, True),
    ],
)
def test_an_address_counts_only_if_the_provider_stands_behind_it(token, userinfo, counts):
    assert bool(role(token, userinfo, admin="boss@b.example, boss@gmail.com")) == counts


@pytest.mark.parametrize(
    "change", [{"issuer": "https://other.example"}, {"issuer": None}, {"claim": "roles"}]
)
def test_an_identity_means_nothing_under_another_issuer_or_claim(change):
    lists = RoleLists(issuer=ISSUER, claim="groups", members={})
    identity = identify(lists, {"sub": "7", "groups": ["admin"]}, {})
    assert lists.role_of(identity) == "admin"
    assert lists.model_copy(update=change).role_of(identity) is None
