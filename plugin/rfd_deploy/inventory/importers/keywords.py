"""Words that suggest a status or a shared risk, in English and other European languages.

They only raise questions. What a word of another language means, the user says with `--map`.
"""

import re
import unicodedata

from rfd_deploy.inventory.importers.user_mappings import fold

# Without accents. Each language has a line: English, German, French, Spanish and Portuguese,
# Italian, Dutch, the Nordic languages and Polish.
STATUS_HEADING = (
    r"\w*status|lifecycle"
    r"|\w*zustand|aktiv|in betrieb"
    r"|etat|statut|actif"
    r"|estado|estatus|situacao|ac?tivo"
    r"|stato|attivo"
    r"|toestand|actief"
    r"|til+stand"
    r"|stan"
)
RISK_HEADING = (
    r"srlgs?|srgs?|risks?|ducts?|conduits?|trench(es)?|divers(e|ity)|share[ds]|fate"
    r"|\w*trassen?|(leer|schutz)?rohre?|kabelkanal|risiko\w*"
    r"|fourreaux?|tranchees?|conduites?|risques?"
    r"|canalizac\w+|(con)?du[c]?tos?|zanjas?|riesgos?|riscos?"
    r"|cavidott[oi]|rischio"
    r"|mantelbuis|geul|risico\w*"
    r"|kanalisation"
    r"|kanalizacja|ryzyk\w+"
)
_FOREIGN_DISUSE = re.compile(
    r"\b(geplant|in planung|im bau|stillgelegt|abgebaut|gekundigt|ausser betrieb|inaktiv"
    r"|planifiee?s?|prevue?s?|en projet|resiliee?s?|hors service|demontee?s?"
    r"|plan(ific|e|ej)ad[oa]s?|previst[oaie]s?|de baja|fuera de servicio|des(ac?tiv|mantel)ad[oa]s?"
    r"|pianificat[oaie]|dismess[oaie]|fuori servizio"
    r"|gepland|opgeheven|buiten (gebruik|dienst)"
    r"|planerad|planlagt|avvecklad|nedlagt"
    r"|planowan[aey]|wycofan[aey])\b"
)
# Unlike "down" or "design", these speak of a status wherever they stand.
_DISUSE = re.compile(
    r"\b(planned|proposed|future|decom(missi\w+)?|deprovision\w+|retired|ceased|cancell?ed"
    r"|disconnected|abandoned|obsolete|inactive|offline|under construction|out of service"
    r"|not in (use|service)|do not use)\b"
)
_ENDED = re.compile(r"\b(decommissioned|ceased|retired|do not use|(out of|not in) (service|use))\b")
_DATE = re.compile(r"\b(for|in|on|since|from|ab|seit|fur|pour|[qh]\d|\d+)\b|\W")
_DUCT = r"(duct|trench|conduit|cable|sheath|route|bridge|srlg)s?"
_SHARED_RISK = re.compile(rf"\b(same|shar(es|ed|ing))( \w+)? {_DUCT}\b|\bsrlg[-_: ]*\w*\d")


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", fold(text[:200]).replace("_", " "))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def mentions_disuse(text: str) -> bool:
    return mentions_disuse_in_english(text) or bool(_FOREIGN_DISUSE.search(unaccented(text)))


def mentions_disuse_in_english(text: str) -> bool:
    return _DISUSE.search(fold(text).replace("_", " ")) is not None


def states_disuse(text: str) -> bool:
    """'Planned for Q3' speaks of its whole row, and 'planned upgrade' does not."""
    plain = unaccented(text)
    rest = _DISUSE.sub("", _FOREIGN_DISUSE.sub("", plain))
    return rest != plain and (not _DATE.sub("", rest) or bool(_ENDED.search(plain)))


def states_shared_risk(text: str) -> bool:
    return _SHARED_RISK.search(fold(text)) is not None
