from .aclib.instances import read_instances as read_instances
from .aclib.pcs import read_pcs as read_pcs
from .documents import (
    Format as Format,
    document_text as document_text,
    read_document as read_document,
)
from .documents.mistakes import syntax_error as syntax_error
from .instance_sets import (
    find_files as find_files,
    find_instances as find_instances,
    numbered_as_before as numbered_as_before,
    skipped_among as skipped_among,
    without_expanded_clutter as without_expanded_clutter,
)
from .irace import configurations_text as configurations_text
from .irace.configurations import read_configurations as read_configurations
from .irace.instances import listed_instances as listed_instances
from .irace.scenario import KEYS as KEYS
from .irace.shell import shell_words as shell_words
from .outputs import write_output as write_output
from .own_starter import guess_command as guess_command, guess_function as guess_function
from .packed import (
    is_packed as is_packed,
    read_unpacked as read_unpacked,
    unpacked_name as unpacked_name,
)
from .parameter_file import (
    parameter_file_text as parameter_file_text,
    read_parameter_file as read_parameter_file,
)
from .scenario_file import read_scenario as read_scenario
from .scenarios.lines import (
    LARGEST_FILE as LARGEST_FILE,
    LONGEST_LINE as LONGEST_LINE,
    MOST_CLAUSES as MOST_CLAUSES,
    Places as Places,
)
from .settings import (
    parameter_data as parameter_data,
    stored_settings as stored_settings,
    stored_space as stored_space,
    study_from_data as study_from_data,
)
from .solution_files import has_extension as has_extension, solution_costs as solution_costs
from .sources import read_source as read_source
from .space_file import read_space as read_space
from .starter import own_starter_text as own_starter_text, starter_text as starter_text
from .tables import (
    Table as Table,
    csv_text as csv_text,
    read_table as read_table,
    table_content as table_content,
    write_table as write_table,
)
from .tables.costs import (
    gather_costs as gather_costs,
    read_costs as read_costs,
    read_feature as read_feature,
)
from .tables.delimited import text_sheets as text_sheets
from .tables.items import says_only_total as says_only_total
from .tables.layout import (
    HEADER_WITHIN as HEADER_WITHIN,
    Column as Column,
    positions as positions,
    shown as shown,
)
from .tables.numbers import (
    as_number as as_number,
    is_number as is_number,
    whole_number as whole_number,
)
from .tables.sheet import (
    MOST_LINES as MOST_LINES,
    SPREADSHEET_ERROR as SPREADSHEET_ERROR,
    Row as Row,
    Sheet as Sheet,
    Uncalculated as Uncalculated,
)
from .tables.workbook import is_workbook as is_workbook, workbook_sheets as workbook_sheets
