"""Long studies, cut into chunks that any worker can run, on DBOS's durable queues."""
