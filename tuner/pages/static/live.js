// Keeps each element with a data-live URL up to date. The server answers 304 while nothing changed.
(() => {
  const PAUSE_MS = 1000;
  const notice = document.getElementById("connection");
  const states = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part, {}]));

  function replace(part, html) {
    const focused = part.contains(document.activeElement) && document.activeElement.id;
    const focusedBox = [...part.querySelectorAll(".scrolling")].indexOf(document.activeElement);
    const kept = [...part.querySelectorAll("input[id]:checked, details[id][open]")];
    const scrolled = [...part.querySelectorAll(".scrolling")].map((box) => [box.scrollLeft, box.scrollTop]);
    part.dispatchEvent(new Event("replacing", { bubbles: true }));
    part.innerHTML = html;
    for (const { id } of kept) {
      const element = document.getElementById(id);
      if (element) element[element.matches("input") ? "checked" : "open"] = true;
    }
    part.querySelectorAll(".scrolling").forEach((box, i) => box.scrollTo(...(scrolled[i] ?? [0, 0])));
    const heir = focused ? document.getElementById(focused) : part.querySelectorAll(".scrolling")[focusedBox];
    heir?.focus({ preventScroll: true });
    part.dispatchEvent(new Event("replaced", { bubbles: true }));
  }

  // Replacing would undo a zoom, a selection or a click that is under way.
  function inUse(part) {
    const selection = getSelection();
    if (!selection.isCollapsed && part.contains(selection.anchorNode)) return true;
    return part.matches(":active") || ("calm" in part.dataset && part.querySelector(".plot:hover"));
  }

  async function refresh(part) {
    const state = states.get(part);
    const url = part.dataset.live;
    let problem = "";
    try {
      const headers = state.tag ? { "If-None-Match": state.tag } : {};
      const response = await fetch(url, { headers, cache: "no-store", redirect: "manual" });
      if (response.status === 200) {
        const html = await response.text();
        if (url === part.dataset.live && !inUse(part)) {
          state.tag = response.headers.get("ETag");
          replace(part, html);
        }
      } else if (response.status === 401) {
        return location.reload(); // which asks for the token
      } else if (response.type === "opaqueredirect") {
        problem = "This page is no longer updated: a proxy wants you to sign in again. Reload it.";
      } else if (response.status !== 304) {
        problem = `This page is no longer updated: ${(await response.json()).detail ?? response.statusText}`;
      }
    } catch {
      problem = "The server does not answer. This page catches up when it is back.";
    }
    notice.textContent = problem;
    notice.hidden = !problem;
  }

  for (const part of states.keys()) {
    part.addEventListener("refresh", () => refresh(part));
    (async () => {
      await refresh(part);
      for (;;) {
        await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
        if (!document.hidden) await refresh(part);
      }
    })();
  }

  for (const input of document.querySelectorAll("[data-filters]")) {
    input.addEventListener("input", () => {
      const part = document.getElementById(input.dataset.filters);
      const query = new URLSearchParams({ [input.name]: input.value });
      part.dataset.live = `${location.pathname}?part=1&${query}`;
      history.replaceState(null, "", input.value ? `?${query}` : location.pathname);
      refresh(part);
    });
  }
})();
