"""Spread exams evenly over a week, so that no student has two at once and closed slots are kept."""

import random

import pandas as pd

import sparsecolor as sc

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
SLOTS = [f"{day} {time}" for day in DAYS for time in ("morning", "afternoon")]
SUBJECTS = ("biology", "chemistry", "economics", "history", "law", "music", "physics", "statistics")


def run() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the timetable (exam, slot), with the enrollments and closed slots that it meets."""
    # Each made-up student takes three exams in one subject, and the first of another.
    rng, rows = random.Random(0), []
    for student in range(120):
        major, minor = rng.sample(SUBJECTS, 2)
        exams = [f"{major} {level}" for level in rng.sample(range(2, 6), 3)] + [f"{minor} 1"]
        rows += [(student, exam) for exam in exams]
    enrollments = pd.DataFrame(rows, columns=["student", "exam"])

    # The laboratory is closed on Monday, and the concert hall in the afternoons.
    rules = {"chemistry": "Monday", "physics": "Monday", "music": "afternoon"}
    closed = pd.DataFrame(
        [
            (exam, slot)
            for exam in enrollments["exam"].unique()
            for subject, when in rules.items()
            for slot in SLOTS
            if exam.startswith(subject) and when in slot
        ],
        columns=["exam", "slot"],
    )

    forbidden = pd.DataFrame({"id": closed["exam"], "color": closed["slot"].map(SLOTS.index)})
    colors = sc.color_conflicts(
        enrollments, "exam", "student", num_colors=len(SLOTS), forbidden=forbidden
    ).to_pandas()
    slots = pd.Categorical.from_codes(colors["color"], SLOTS)
    return pd.DataFrame({"exam": colors["id"], "slot": slots}), enrollments, closed


if __name__ == "__main__":
    for slot, exams in run()[0].groupby("slot", observed=True)["exam"]:
        print(f"{slot:<20} {', '.join(exams)}")
