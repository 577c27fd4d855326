import traceback
from contextlib import closing

import pytest

from spillnet.errors import InvalidInput, Unavailable
from spillnet.store.database import Database, is_writable
from spillnet.store.database_url import connection_parameters


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql://h1:5432,h2:5433/db", {"host": "h1,h2", "port": "5432,5433", "dbname": "db"}),
        ("postgresql://[::1]:1,h2", {"host": "::1,h2", "port": "1,"}),
        ("postgresql://?host=h1,h2&port=1", {"host": "h1,h2", "port": "1"}),
        ("postgresql://%2Frun%2Fpg/db", {"host": "/run/pg", "dbname": "db"}),
        ("postgresql://h:1/?user=a@b&password=c+d", {"host": "h", "port": "1", "user": "a@b", "password": "c+d"}),
        ("postgresql://?options=-c%20TimeZone%3DEtc/GMT+3", {"options": "-c TimeZone=Etc/GMT+3"}),
        ("service=risk password='a b'", {"service": "risk", "password": "a b"}),
        # These are SQLAlchemy's.
        ("postgresql+psycopg://u:p%40@h/db", {"user": "u", "password": "p@", "host": "h", "dbname": "db"}),
        ("postgresql+psycopg2://h?application_name=a+b", {"host": "h", "application_name": "a b"}),
        ("postgresql://?host=h1:1&host=h2:2", {"host": "h1,h2", "port": "1,2"}),
        ("postgresql://?host=h1:1", {"host": "h1", "port": "1"}),
        ("postgresql://?options=-c+a%3D1+-c+b%3D2", {"options": "-c a=1 -c b=2"}),
        ("postgresql://?options=-csearch_path=x", {"options": "-csearch_path=x"}),
        ("postgresql://h?sslmode=", {"host": "h"}),
        ("postgresql://u@azure:p@h", {"user": "u@azure", "password": "p", "host": "h"}),
        ("postgresql://u:a/b%@h/db", {"user": "u", "password": "a/b%", "host": "h", "dbname": "db"}),
        ("postgresql://u:12/b@h/db", {"user": "u", "password": "12/b", "host": "h", "dbname": "db"}),
    ],
)
def test_forms(url, expected):
    assert connection_parameters(url) == expected


@pytest.mark.parametrize("name", ["a b", "a+b"])
def test_a_plus_in_a_path_is_whichever_exists(tmp_path, name):
    (tmp_path / name).mkdir()
    assert connection_parameters(f"postgresql://?host={tmp_path}/a+b") == {"host": str(tmp_path / name)}


@pytest.mark.parametrize(
    "url",
    [
        "mysql://u:SECRET@h/db",
        "SECRET",
        "postgresql://u:p@SECRET@h/db",
        "postgresql://u:p@SECRET/x@h/db",
        "postgresql://u:SECRET/db",
        "postgresql://h/db?password=a&SECRET=b",
        "postgresql+psycopg://h/db?password=a&SECRET=b",
    ],
)
def test_a_refusal_does_not_quote_the_url(url):
    with pytest.raises(InvalidInput, match="SPILLNET_DATABASE_URL must look like") as refusal:
        Database(url)
    assert "SECRET" not in "".join(traceback.format_exception(refusal.value))


def test_a_failed_connection_does_not_log_the_password(tmp_path, caplog):
    url = f"postgresql://u:SECRET@/db?host={tmp_path},{tmp_path}"
    with closing(Database(url)) as database, pytest.raises(Unavailable) as failure:
        database.run(is_writable)
    assert str(tmp_path) in caplog.text
    assert "SECRET" not in caplog.text + "".join(traceback.format_exception(failure.value))
