"""Running the daemon's recurring tasks without their threads."""


def run_tasks(tasks, clock, seconds):
    """Let `seconds` pass on a simulated clock, with each task working when it is due."""
    end = clock.monotonic() + seconds
    while (task := min(tasks, key=lambda task: task.next_at())).next_at() < end:
        clock.sleep(max(task.next_at() - clock.monotonic(), 0))
        task.work()
    clock.sleep(max(end - clock.monotonic(), 0))
