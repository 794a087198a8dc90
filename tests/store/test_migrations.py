import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from masonry_fragility.errors import Conflict
from masonry_fragility.jobs.queue import prepare_database
from masonry_fragility.store import schema
from masonry_fragility.store.database import Database
from masonry_fragility.store.migration import VERSION_TABLE, migrate


@pytest.fixture
def database(deployment):
    opened = Database(deployment.database_url)
    yield opened
    opened.close()


def differences(database):
    def ours(name, kind, _parents):
        return kind != "table" or name.startswith(schema.PREFIX)

    with database.read() as connection:
        options = {"version_table": VERSION_TABLE, "include_name": ours, "compare_server_default": True}
        return compare_metadata(MigrationContext.configure(connection, opts=options), schema.metadata)


def test_the_migrated_schema_is_the_tables(database):
    assert differences(database)
    prepare_database(database)
    prepare_database(database)
    assert differences(database) == []


def test_processes_that_start_at_once_migrate_safely(deployment, database):
    for started in [deployment.start("migrate") for _ in range(4)]:
        assert started.process.wait(120) == 0, started.log.read_text()
    assert differences(database) == []


def test_a_database_of_a_later_release_is_refused(database):
    migrate(database)
    with database.write() as connection:
        connection.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(Conflict, match="later release"):
        migrate(database)
