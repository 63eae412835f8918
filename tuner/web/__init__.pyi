from .catalogue import Catalogue as Catalogue
from .guard import kept_token as kept_token, token_file as token_file
from .limits import Refusal as Refusal
from .pages import trials_page as trials_page
from .server import serve as serve
from .service import Service as Service, StudyCache as StudyCache
from .submission import Submission as Submission
