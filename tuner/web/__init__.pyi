from .cache import StudyCache as StudyCache
from .catalogue import Catalogue as Catalogue
from .guard import Access as Access
from .limits import Refusal as Refusal
from .scheduler import Scheduler as Scheduler
from .server import serve as serve
from .service import Service as Service
from .submission import Submission as Submission
from .tables import trials_page as trials_page
from .tokens import kept_token as kept_token, token_file as token_file
