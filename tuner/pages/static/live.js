// Keeps each element with a data-live URL up to date. The server answers 304 while nothing changed.
// An empty URL stands for the page itself, from which the element is taken by its id.
(() => {
  const PAUSE_MS = 1000;
  const notice = document.getElementById("connection");
  const states = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part, {}]));

  // Returns a function that selects the same text again, if that is still in its place.
  function keepSelection(part) {
    const selection = getSelection();
    if (selection.isCollapsed || !selection.containsNode(part, true)) return () => {};
    const pathTo = (node) => (node.parentNode ? [...pathTo(node.parentNode), [...node.parentNode.childNodes].indexOf(node)] : []);
    const nodeAt = (path) => path.reduce((node, place) => node?.childNodes[place], document);
    const { anchorOffset, focusOffset } = selection;
    const [text, anchor, focus] = [String(selection), pathTo(selection.anchorNode), pathTo(selection.focusNode)];
    return () => {
      try {
        selection.setBaseAndExtent(nodeAt(anchor), anchorOffset, nodeAt(focus), focusOffset);
      } catch {} // an end of it is gone
      if (String(selection) !== text) selection.removeAllRanges();
    };
  }

  function replace(part, html) {
    if (!part.dataset.live) html = new DOMParser().parseFromString(html, "text/html").getElementById(part.id).innerHTML;
    const reselect = keepSelection(part);
    const focused = part.contains(document.activeElement) && document.activeElement.id;
    const focusedBox = [...part.querySelectorAll(".scrolling")].indexOf(document.activeElement);
    const kept = [...part.querySelectorAll("input[id]:checked, details[id]")];
    const scrolled = [...part.querySelectorAll(".scrolling")].map((box) => [box.scrollLeft, box.scrollTop]);
    part.dispatchEvent(new Event("replacing", { bubbles: true }));
    part.innerHTML = html;
    for (const { id, open = true } of kept) {
      const element = document.getElementById(id);
      if (element) element[element.matches("input") ? "checked" : "open"] = open;
    }
    part.querySelectorAll(".scrolling").forEach((box, i) => box.scrollTo(...(scrolled[i] ?? [0, 0])));
    const heir = focused ? document.getElementById(focused) : part.querySelectorAll(".scrolling")[focusedBox];
    heir?.focus({ preventScroll: true });
    reselect();
    part.dispatchEvent(new Event("replaced", { bubbles: true }));
  }

  // Replacing would undo a zoom, a drag or a click that is under way. After a tap, a hover never ends.
  function inUse(part) {
    const isCalm = "calm" in part.dataset && matchMedia("(hover: hover)").matches;
    return part.matches(":active") || (isCalm && part.querySelector(".plot:hover"));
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
      if (part.dataset.live) await refresh(part);
      for (let took = 0; ; ) {
        // The server keeps no whole page, so one that is slow to make is asked for less often.
        await new Promise((resolve) => setTimeout(resolve, PAUSE_MS + (part.dataset.live ? 0 : 5 * took)));
        const start = performance.now();
        if (!document.hidden) await refresh(part);
        took = performance.now() - start;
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
