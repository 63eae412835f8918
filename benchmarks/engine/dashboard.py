"""How long a study of 100,000 runs takes to open in Chromium, beside one of 1,000.

Usage, with the test extra and Chromium: python -m benchmarks.engine.dashboard
"""

import tempfile
from statistics import median

from tests.large_study import write_large_study
from tests.web.browsing import chromium, wait_for_figures
from tests.web.serving import serving

SHAPES = [(250, 4), (1667, 60), (100_000, 1)]
ROUNDS = 3
NOTE_PLOTS = """
window.drawn = [];
new MutationObserver(() => drawn.push(performance.now()))
    .observe(document, { subtree: true, attributeFilter: ["data-drawn"] });
"""


def open_study(page, name):
    """Seconds until the answer, the first plot and the last, by the browser's own clock."""
    page.add_init_script(NOTE_PLOTS)
    page.goto(f"/studies/{name}")
    wait_for_figures(page)
    painted = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
    return [ms / 1000 for ms in page.evaluate(f"[{painted}, drawn[0], drawn.at(-1)]")]


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        storage, times = f"{folder}/studies.db", {shape: [] for shape in SHAPES}
        for trials, runs_each in SHAPES:
            write_large_study(storage, f"s{trials}", trials=trials, runs_each=runs_each)
        for _ in range(ROUNDS):
            # A new server has nothing cached, and a new context has to load the scripts.
            with serving("--storage", storage) as server:
                for shape in SHAPES:
                    with browser.new_context(base_url=server.url) as context:
                        context.request.get(server.link, max_redirects=0)
                        first = open_study(context.new_page(), f"s{shape[0]}")
                    table = server.get(f"/studies/s{shape[0]}/runs?sort=-cost&page=9").elapsed
                    times[shape].append([*first, table.total_seconds()])
    medians = {shape: [*map(median, zip(*rounds, strict=True))] for shape, rounds in times.items()}
    for (trials, runs_each), (answer, plot, whole, table) in medians.items():
        print(
            f"{trials * runs_each:,} runs in {trials:,} trials: answer {answer:.2f} s, first plot "
            f"{plot:.2f} s, all plots {whole:.2f} s ({whole / medians[SHAPES[0]][2]:.2f} times the "
            f"small study's), a sorted page of runs {table:.2f} s"
        )


if __name__ == "__main__":
    main()
