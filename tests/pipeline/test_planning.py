import random
import threading
import time
from functools import partial

import pytest

from fmagap.cohort import Contig
from fmagap.errors import InputError, TooLargeError
from fmagap_pipeline.cluster import local_client
from fmagap_pipeline.planning import Recipe, Size, group_contigs, text_length
from fmagap_pipeline.scheduling import Scheduler, Task
from fmagap_pipeline.settings import Settings

HUMAN_MB = [249, 243, 198, 191, 181, 171, 159, 146, 141, 136, 135, 134]
HUMAN_MB += [115, 107, 103, 90, 81, 78, 59, 63, 48, 51, 155, 59]


def groups_of(lengths, memory=16 * 10**9):
    contigs = [Contig(str(number), length) for number, length in enumerate(lengths)]
    groups = group_contigs(contigs, memory)
    assert [number for group in groups for number in group] == list(range(len(contigs)))
    return [contigs[group.start : group.stop] for group in groups]


def test_each_human_chromosome_is_a_group():
    chromosomes = [length * 10**6 for length in HUMAN_MB]
    assert len(groups_of(chromosomes)) == 24
    assert len(groups_of(chromosomes + [50_000] * 170)) == 24


@pytest.mark.parametrize("mean", [3_000, 100_000, 1_500_000])
def test_ten_thousand_contigs_make_tens_of_groups(mean):
    rng = random.Random(mean)
    assert 10 <= len(groups_of([int(rng.expovariate(1 / mean)) for _ in range(10_000)])) < 50


def test_a_small_genome_is_one_group():
    assert len(groups_of([0, 100, 0] * 1000)) == 1


def test_packs_shrink_to_fit_in_memory():
    for group in groups_of([10_000] * 10_000, memory=50_000_000):
        assert Size(text_length(group), 3 * text_length(group) // 2).fits(50_000_000)


def test_most_rows_inverts_the_memory():
    size = Size(10**6, 3 * 10**6, 5000, 201)
    assert size.most_rows(size.memory) == size.rows == size.most_rows(size.memory - 1) + 1


@pytest.mark.parametrize("pieces", range(9))
def test_a_split_keeps_everyone_in_order(pieces):
    for recipe in (Recipe(new=range(3, 8)), Recipe(1, (0, 2, 5)), Recipe(1, (4,), range(2))):
        parts = recipe.split(pieces)
        assert len(parts) > 1 and all(parts)
        assert [n for part in parts for n in (*part.kept, *part.new)] == [*recipe.kept, *recipe.new]


EVENTS = []


def occupy(memory):
    EVENTS.append(memory)
    time.sleep(0.05)
    EVENTS.append(-memory)
    return memory


def run_tasks(threads, limit, sizes):
    EVENTS.clear()
    with local_client(threads) as client:
        scheduler = Scheduler(client, Settings(memory_limit=limit), None)
        tasks = [Task(n, partial(occupy, size), "", size, size) for n, size in enumerate(sizes)]
        assert dict(scheduler.run(tasks)) == dict(enumerate(sizes))
    return list(EVENTS)


def test_the_largest_tasks_start_first():
    assert [event for event in run_tasks(1, 100, [2, 9, 1, 5]) if event > 0] == [9, 5, 2, 1]


def test_no_more_tasks_run_at_once_than_fit():
    events = run_tasks(4, 10, [6, 1, 6, 3, 10, 3, 2, 4])
    assert max(sum(events[:end]) for end in range(len(events))) == 10


def test_a_second_try_starts_before_the_tasks_that_wait():
    def second_try(key, result):
        return Task(key, partial(occupy, 7), "") if result == 9 else None

    EVENTS.clear()
    tasks = [Task(n, partial(occupy, size), "", weight=size) for n, size in enumerate([2, 9, 1])]
    with local_client(1) as client:
        results = list(Scheduler(client, Settings(), None).run(tasks, second_try=second_try))
    assert results == [(1, 7), (0, 2), (2, 1)]


MEETING = threading.Barrier(2)


def meet():
    return MEETING.wait(timeout=60)


def test_tasks_that_fit_together_run_together(client):
    scheduler = Scheduler(client, Settings(memory_limit=10), None)
    results = dict(scheduler.run([Task(n, meet, "", 5) for n in range(2)]))
    assert sorted(results.values()) == [0, 1]


def fail(error):
    raise error


@pytest.mark.parametrize(
    ("raised", "seen"), [(InputError("bad"), InputError), (MemoryError(), TooLargeError)]
)
def test_a_tasks_error_reaches_the_caller(client, raised, seen):
    with pytest.raises(seen):
        list(Scheduler(client, Settings(), None).run([Task(0, partial(fail, raised), "trying")]))
