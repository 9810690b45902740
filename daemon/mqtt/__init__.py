"""Publishing: the connection, the topics, and the draining of the outbox."""
