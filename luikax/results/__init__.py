"""What an analysis found, as plain records that reports draw and files store."""

# Marks a field that serves plots, reports and case files, and is not in the JSON.
SUPPORTING = {"supporting": True}
