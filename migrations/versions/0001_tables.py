"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

MOMENT = sa.DateTime(timezone=True)


def _owned(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite")),
        sa.Column("id", sa.String(64), nullable=False),
        sa.Column("owner", sa.String(64), nullable=False),
        sa.Column("key", sa.String(64)),
        sa.Column("created_at", MOMENT, nullable=False),
        *columns,
        sa.PrimaryKeyConstraint("seq", name=f"pk_{name}"),
        sa.UniqueConstraint("id", name=f"uq_{name}_id"),
        sa.UniqueConstraint("owner", "key", name=f"uq_{name}_owner_key"),
    )
    op.create_index(f"ix_{name}_owner_seq", name, ["owner", "seq"])


def _job_id(table: str) -> sa.Column[str]:
    key = sa.ForeignKey("fragility_jobs.id", name=f"fk_{table}_job_id", ondelete="CASCADE")
    return sa.Column("job_id", sa.String(64), key)


def upgrade() -> None:
    for name in ("models", "fits", "tables", "record_sets", "coefficient_sets", "hazard_curves"):
        _owned(
            f"fragility_{name}", sa.Column("document", sa.Text, nullable=False), sa.Column("payload", sa.LargeBinary)
        )
    _owned(
        "fragility_jobs",
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("seed", sa.BigInteger, nullable=False),
        sa.Column("request_hash", sa.String(64), nullable=False),
        sa.Column("chunks", sa.Integer, nullable=False),
        sa.Column("chunks_done", sa.Integer, nullable=False),
        sa.Column("started_at", MOMENT),
        sa.Column("finished_at", MOMENT),
        sa.Column("error", sa.Text),
    )
    op.create_index("ix_fragility_jobs_status", "fragility_jobs", ["status"])
    op.create_table(
        "fragility_job_data",
        _job_id("fragility_job_data"),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("shared", sa.LargeBinary),
        sa.Column("result", sa.Text),
        sa.PrimaryKeyConstraint("job_id", name="pk_fragility_job_data"),
    )
    op.create_table(
        "fragility_job_chunks",
        _job_id("fragility_job_chunks"),
        sa.Column("position", sa.Integer),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("input", sa.LargeBinary),
        sa.Column("output", sa.LargeBinary),
        sa.PrimaryKeyConstraint("job_id", "position", name="pk_fragility_job_chunks"),
    )
    op.create_table(
        "fragility_job_totals",
        sa.Column("kind", sa.String(32)),
        sa.Column("status", sa.String(16)),
        sa.Column("jobs", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("kind", "status", name="pk_fragility_job_totals"),
    )
    op.create_table(
        "fragility_workers",
        sa.Column("id", sa.String(64)),
        sa.Column("seen_at", MOMENT, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_fragility_workers"),
    )
