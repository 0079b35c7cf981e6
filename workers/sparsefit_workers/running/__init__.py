"""Running one attempt.

    worker ──▶ launcher ──fork──▶ child ──▶ its samplers

The worker talks to Redis and publishes. The launcher has the engines loaded and no thread or connection, so it can
fork safely, in milliseconds. The child computes, in a process group of its own that is killed whole.
"""
