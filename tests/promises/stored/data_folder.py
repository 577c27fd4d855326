"""What the launcher looks for in a data folder."""

import psycopg

FACTS = """
SELECT current_user, current_database(), current_schema(), current_setting('server_encoding'),
       current_setting('server_version_num')::integer / 10000
"""


def describe_data_folder(folder, database_url):
    """Of a folder whose server is running."""
    (pid_file,) = folder.rglob("postmaster.pid")
    with psycopg.connect(database_url) as connection:
        values = connection.execute(FACTS).fetchone()
    facts = dict(zip(("user", "database", "schema", "encoding", "Postgres version"), values, strict=True))
    return facts | {"cluster": str(pid_file.parent.relative_to(folder))}
