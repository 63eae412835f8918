from .documents import (
    Format as Format,
    document_text as document_text,
    read_document as read_document,
    syntax_error as syntax_error,
)
from .exports import (
    parameter_file_text as parameter_file_text,
    read_parameter_file as read_parameter_file,
    write_output as write_output,
)
from .instance_sets import (
    find_files as find_files,
    find_instances as find_instances,
    has_extension as has_extension,
    is_packed as is_packed,
    read_unpacked as read_unpacked,
    skipped_among as skipped_among,
    solution_costs as solution_costs,
    unpacked_name as unpacked_name,
    without_expanded_clutter as without_expanded_clutter,
)
from .irace_parameters import (
    configurations_text as configurations_text,
    read_configurations as read_configurations,
)
from .irace_scenario import IRACE_KEYS as IRACE_KEYS
from .irace_shell import shell_words as shell_words
from .optuna_studies import OptunaStudy as OptunaStudy, is_optuna as is_optuna
from .run_tables import (
    PastRuns as PastRuns,
    counted_names as counted_names,
    read_runs as read_runs,
    typed_value as typed_value,
)
from .settings import (
    parameter_data as parameter_data,
    stored_settings as stored_settings,
    stored_space as stored_space,
    study_from_data as study_from_data,
)
from .sheets import (
    MOST_LINES as MOST_LINES,
    SPREADSHEET_ERROR as SPREADSHEET_ERROR,
    Row as Row,
    Sheet as Sheet,
    Uncalculated as Uncalculated,
    as_number as as_number,
    is_number as is_number,
    is_workbook as is_workbook,
    text_sheets as text_sheets,
    whole_number as whole_number,
    workbook_sheets as workbook_sheets,
)
from .sources import read_source as read_source, read_space as read_space
from .starter import starter_text as starter_text
from .table_layout import (
    HEADER_WITHIN as HEADER_WITHIN,
    Column as Column,
    positions as positions,
    says_only_total as says_only_total,
    shown as shown,
)
from .tables import (
    Table as Table,
    csv_text as csv_text,
    gather_costs as gather_costs,
    read_costs as read_costs,
    read_feature as read_feature,
    read_table as read_table,
    table_content as table_content,
    write_table as write_table,
)
