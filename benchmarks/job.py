"""Builds an index and prints its tasks' times, which the `fmagap` command does not show."""

import json
import sys

from fmagap_pipeline import build

if __name__ == "__main__":
    reference, vcf, index = sys.argv[1:]
    report = build(reference, [vcf], index, workers=1)
    print(json.dumps([task.seconds for task in report.tasks]))
