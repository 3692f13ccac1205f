"""From a file of patients to corrected accuracy and a report. The records are expanded from published counts."""

from pathlib import Path

import partialver as pv

study = pv.Study(pv.read(Path(__file__).with_name("liver.csv")), tests="scan", disease="biopsy")
print(pv.accuracy(study))
print(*pv.mnar_analysis(study, target={"sensitivity": 0.75}).conclusions)
pv.write_report(study, "liver.html")
