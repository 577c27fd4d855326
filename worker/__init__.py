"""The Celery worker: its task, the steps of a job, and the sweeper."""
