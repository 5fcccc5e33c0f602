"""What a paper needs from `curve`.

The modules:

    table      a table whose numbers stay numbers, as CSV and as LaTeX
    tables     each table across runs
    figures    the four figures, at the width of a journal's column
    method     the equations, the method in words, and what to cite
    office     the workbook and the Word report
"""
