// Forms and buttons send JSON, so a refusal leaves all that was typed or chosen in place.
(() => {
  const MEGABYTE = 2 ** 20;
  const REDRAW_MS = 3000;
  const PASTED = "the pasted text";
  const { root, uploadBytes } = document.body.dataset;
  const problem = Object.assign(document.createElement("p"), { id: "problem", className: "notice error", role: "alert" });
  const refusal = (message, key) => Object.assign(new Error(message), { key });

  async function request(url, body, method = body ? "POST" : "GET") {
    const options = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    const response = await fetch(url, { ...options, method, redirect: "manual" }).catch(() => {
      throw refusal("the server does not answer");
    });
    if (response.ok) return response;
    if (response.type === "opaqueredirect") throw refusal("a proxy wants you to sign in again. Do so in another tab");
    if (response.status === 401) await leave(() => location.reload()); // which asks for the token
    const unexplained = response.status === 413 ? "a proxy refuses so large a request. Upload less" : `the request failed (${response.status})`;
    const { detail, key } = await response.json().catch(() => ({}));
    throw refusal(detail ?? unexplained, key);
  }

  // These two wait while the old page is still shown, so that its button stays busy.
  function leave(go) {
    go();
    return new Promise((resolve) => addEventListener("pageshow", resolve, { once: true }));
  }

  function redraw(part) {
    part.dispatchEvent(new Event("refresh"));
    return new Promise((resolve) => {
      part.addEventListener("replaced", resolve, { once: true });
      setTimeout(resolve, REDRAW_MS); // a part that has not changed is not replaced
    });
  }

  async function attempt(button, action) {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    clearProblem();
    const part = button.closest("[data-live]");
    try {
      await action(part);
    } catch (error) {
      const fields = button.form?.isConnected && error.key ? fieldsOf(button.form, error.key) : [];
      if (fields.length) return showAt(fields, error.message);
      problem.textContent = button.form ? withLabels(error.message, button.form) : error.message;
      (button.form?.isConnected ? button.form.querySelector(".actions") : part).before(problem);
      problem.scrollIntoView({ block: "center" });
    } finally {
      button.ariaBusy = null;
    }
  }

  function clearProblem() {
    problem.remove();
    for (const field of document.querySelectorAll("[aria-invalid]")) {
      field.removeAttribute("aria-invalid");
      field.removeAttribute("aria-errormessage");
    }
  }

  // Those that give a key of the request, such as budget or parameters.size.
  function fieldsOf(form, key) {
    const [name, parameter] = key.split(/\.(.*)/, 2).map(CSS.escape);
    const selectors = [`[data-parameter="${parameter}"] input`, `[data-key="${name}"]:enabled`, `[name="${name}"]:enabled`];
    return selectors.map((selector) => [...form.querySelectorAll(selector)]).find((found) => found.length) ?? [];
  }

  function labelOf(field) {
    const texts = [...(field.labels[0]?.childNodes ?? [])].filter((node) => node.nodeType === Node.TEXT_NODE);
    return field.ariaLabel ?? texts.map((node) => node.data).join("").trim();
  }

  // The server names a setting by its flag or key. The user's text stays: what it quotes, and a file's name in front.
  function withLabels(message, form) {
    return message.replace(/^\S+[,:] |(?<!\w)'[^']*'|`[^`]*`|[\w./-]*\w/g, (word, place) => {
      const name = word.replace(/^--/, "").replaceAll("-", "_");
      const field = form.querySelector(`label [name="${CSS.escape(name)}"], label + [name="${CSS.escape(name)}"]`);
      const isKey = word.startsWith("--") || place === 0 || /_|^(evals|pareto|anytime)$/.test(word);
      return field && isKey ? `“${labelOf(field)}”` : word;
    });
  }

  function showAt(fields, message) {
    const [field] = fields;
    const label = (fields.length > 1 && field.closest("[data-parameter]")?.dataset.parameter) || labelOf(field);
    const place = new RegExp(`^(${field.name}|parameter '[^']*'|${PASTED}): `); // the label says this
    const text = withLabels(message.replace(place, ""), field.form);
    problem.textContent = text.startsWith(`“${label}”`) ? text : `${label}: ${text}`;
    for (const each of fields) {
      each.setAttribute("aria-invalid", "true");
      each.setAttribute("aria-errormessage", problem.id);
    }
    field.closest("details")?.setAttribute("open", "");
    (field.closest("td")?.lastElementChild ?? field.closest(".fields > *, .stack > *, .choices") ?? field).after(problem);
    field.focus({ preventScroll: true });
    problem.scrollIntoView({ block: "center" });
  }

  // The files of one field, if all those of its form are within the server's limit.
  function uploads(field) {
    const key = field.dataset.key;
    const files = [...field.form.querySelectorAll("[type=file]:enabled")].flatMap((each) => [...each.files]);
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    if (bytes > uploadBytes) {
      const size = Math.ceil((10 * bytes) / MEGABYTE) / 10;
      throw refusal(`the upload has ${size} MB, and the limit is ${uploadBytes / MEGABYTE} MB. Choose fewer or smaller files`, key);
    }
    const read = (file) => new Promise((resolve, reject) => {
      const reader = new FileReader();
      reader.onload = () => resolve({ name: file.name, base64: reader.result.split(";base64,")[1] ?? "" });
      reader.onerror = () => reject(refusal(`${file.name} cannot be read. Choose it again`, key));
      reader.readAsDataURL(file);
    });
    return Promise.all([...field.files].map(read));
  }

  function filled(form, names) {
    const fields = names.map((name) => form.elements[name]).filter((field) => field?.value.trim());
    return Object.fromEntries(fields.map((f) => [f.name, f.type === "number" ? f.valueAsNumber : f.value.trim()]));
  }

  // The `kept` value of a setting holds until its field is changed.
  function settings(form, kept) {
    const isKept = (field) => field.name in kept && !field.options && !isChanged(field);
    const fields = [...form.querySelectorAll("[data-settings] [name]")].filter((field) => !isKept(field));
    const emptied = Object.fromEntries(fields.map((field) => [field.name, null]));
    const body = { ...kept, ...emptied, ...filled(form, Object.keys(emptied)) };
    for (const { name, type, checked, defaultChecked, dataset } of fields) {
      if (type === "checkbox") body[name] = checked === defaultChecked ? null : checked;
      else if ("list" in dataset) body[name] &&= body[name].split(dataset.list || undefined).map((item) => item.trim());
    }
    return body;
  }

  function isChanged(field) {
    if (field.options) return field.selectedIndex !== Math.max(0, [...field.options].findIndex((each) => each.defaultSelected));
    return field.type === "checkbox" ? field.checked !== field.defaultChecked : field.value !== field.defaultValue;
  }

  // A field with data-when="name=value" takes part only while that is chosen.
  function showChosenFields() {
    for (const field of document.querySelectorAll("[data-when]")) {
      const [name, value] = field.dataset.when.split("=");
      field.hidden = field.disabled = field.closest("form").elements[name].value !== value;
    }
  }

  function changedRanges(form, ranges) {
    for (const row of form.querySelectorAll("[data-parameter]")) {
      const inputs = [...row.querySelectorAll("input")];
      if (!inputs.some(isChanged)) continue;
      const { step, log } = ranges[row.dataset.parameter] ?? {};
      ranges[row.dataset.parameter] = inputs[0].dataset.end
        ? { step, log, ...Object.fromEntries(inputs.map((input) => [input.dataset.end, input.valueAsNumber])) }
        : inputs.filter((input) => input.checked).map((input) => input.value);
    }
    return ranges;
  }

  function options(form) {
    const lines = (form.elements.set?.value ?? "").split("\n").filter((line) => line.trim());
    const pairs = lines.map((line) => line.split(/=(.*)/, 2).map((part) => part.trim()));
    const bare = pairs.find((pair) => pair.length < 2);
    if (bare) throw refusal(`write each as name=value, not '${bare[0]}'`, "set");
    return { set: Object.fromEntries(pairs), maximize: form.elements.maximize?.checked };
  }

  // As study_url in rendering.py.
  function studyUrl(name) {
    const escaped = encodeURIComponent(name);
    const safe = /[/\\?#]/.test(name) ? `-${escaped.replaceAll("~", "%7E").replaceAll("%", "~")}` : escaped;
    return `${root}/studies/${safe}`;
  }

  function showWarnings(warnings) {
    const notice = (text) => Object.assign(document.createElement("p"), { className: "notice warning", textContent: text });
    document.getElementById("doubts")?.replaceChildren(...warnings.map(notice));
  }

  async function startStudy(form) {
    const [problemName, name] = form.elements.target.value.split(/\/(.*)/);
    const kept = document.getElementById("kept").dataset;
    const body = settings(form, JSON.parse(kept.values));
    if (form.elements.warm_start?.checked) body.warm_start = [form.elements.warm_start.value];
    if (problemName) {
      const parameters = changedRanges(form, JSON.parse(kept.ranges));
      Object.assign(body, { problem: problemName, algo: name, parameters }, options(form));
      for (const key of ["instances", "test_instances"]) {
        const chosen = form.elements[key].value;
        body[key] = chosen === "upload" ? await uploads(form.elements[`${key}_files`]) : chosen || null;
      }
      if (body.test_instances === "share") Object.assign(body, { test_instances: null, test_share: 0.25 });
    } else {
      body.config = name;
    }
    const { study, warnings } = await (await request(`${root}/api/v1/studies`, body)).json();
    const address = new URL(studyUrl(study), location.href);
    // They are shown on the study's page. Without storage, this page has to show them.
    try {
      if (warnings.length) sessionStorage.setItem(address.pathname, JSON.stringify(warnings));
    } catch {
      alert(warnings.join("\n\n"));
    }
    await leave(() => location.assign(address));
  }

  async function startTest(form, part) {
    const fields = form.elements;
    const body = filled(form, ["instances", "repeats", "time_limit", "evals"]);
    if (body.instances === "upload") body.instances = await uploads(fields.instances_files);
    body.trials = fields.trials.value.match(/\d+/g)?.map(Number);
    showWarnings((await (await request(form.dataset.url, body)).json()).warnings);
    await redraw(part);
  }

  async function solve(form) {
    const fields = form.elements;
    const body = { problem: form.dataset.problem, ...filled(form, ["minimize", "evals", "time_limit", "seed"]), ...options(form) };
    if (fields.source.value === "paste") body.instance = { name: PASTED, text: fields.pasted.value };
    else if (fields.source.value === "shipped") body.instance = fields.shipped.value;
    else [body.instance] = await uploads(fields.instance_file);
    const [kind, name] = fields.params.value.split(/\/(.*)/);
    if (kind === "algo" || kind === "shipped") Object.assign(body, { algo: name, tuned: kind === "shipped" });
    else body.params = kind === "study" ? name : (await uploads(fields.params_file))[0];
    const solution = document.getElementById("solution");
    solution.replaceChildren();
    solution.innerHTML = await (await request(`${root}/solve`, body)).text();
    solution.scrollIntoView({ block: "nearest" });
  }

  // All that was entered and that the new solver has a field for. Files and values suit one problem only.
  function carryOver(before, part) {
    const isSameProblem = before.querySelector("#kept").dataset.problem === part.querySelector("#kept").dataset.problem;
    for (const old of before.querySelectorAll("[name], [data-parameter] input")) {
      const row = old.closest("[data-parameter]");
      if (!(row ? [...row.querySelectorAll("input")] : [old]).some(isChanged)) continue;
      if (!isSameProblem && (row || old.matches("[type=file], [name=set]"))) continue;
      const input = old.dataset.end ? `[data-end=${old.dataset.end}]` : `[type=checkbox][value="${CSS.escape(old.value)}"]`;
      const field = part.querySelector(row ? `[data-parameter="${CSS.escape(row.dataset.parameter)}"] ${input}` : `[name=${old.name}]`);
      if (!field || (field.options && ![...field.options].some((option) => option.value === old.value))) continue;
      Object.assign(field, old.files ? { files: old.files } : { value: old.value, checked: old.checked });
    }
    const more = part.querySelector("details");
    more.open ||= before.querySelector("details").open || [...more.querySelectorAll("[name]")].some(isChanged);
  }

  async function changeTarget(select) {
    const target = select.value;
    const query = new URLSearchParams(location.search);
    query.set("target", target);
    const html = await (await request(`${root}/new?${query}&part=1`)).text();
    if (select.value !== target) return;
    const part = document.getElementById("target");
    const before = part.cloneNode();
    before.append(...part.childNodes);
    part.innerHTML = html;
    clearProblem();
    carryOver(before, part);
    // Or Back would pour this solver's ranges into the first solver's fields.
    history.replaceState(null, "", `?${query}`);
    showChosenFields();
  }

  document.addEventListener("submit", (event) => {
    const form = event.target;
    const action = { "new-study": startStudy, "later-test": startTest, solve }[form.getAttribute("id")];
    if (!action) return;
    event.preventDefault();
    attempt(form.querySelector("button.primary"), (part) => action(form, part));
  });

  // The browser's own bubble cannot point into a closed section.
  document.addEventListener("invalid", (event) => {
    event.preventDefault();
    if (event.target !== event.target.form.querySelector(":invalid")) return;
    clearProblem();
    showAt([event.target], event.target.validationMessage);
  }, true);

  document.addEventListener("change", ({ target }) => {
    if (target.name === "target") changeTarget(target).catch((error) => showAt([target], error.message));
    if ("switch" in target.dataset) showChosenFields();
  });

  document.addEventListener("click", ({ target, detail: clicks }) => {
    const button = target.closest("[data-post], [data-delete]");
    // By the second click of a double click, Stop may have taken the place of Resume.
    if (!button || button.ariaDisabled || clicks > 1) return;
    attempt(button, async (part) => {
      if (button.dataset.post) {
        const ticked = [...part.querySelectorAll(`[data-for="${button.id}"]:checked`)];
        await request(button.dataset.post, Object.fromEntries(ticked.map((box) => [box.id, true])));
        await redraw(part);
      } else if (confirm(button.dataset.question)) {
        await request(button.dataset.delete, undefined, "DELETE");
        await leave(() => location.replace(`${root}/`));
      }
    });
  });

  addEventListener("pageshow", showChosenFields);
  showChosenFields();
  // On a slow connection, a solver can be chosen before this script has arrived.
  const chosen = document.querySelector("[name=target]");
  if (chosen && isChanged(chosen)) chosen.dispatchEvent(new Event("change", { bubbles: true }));
  try {
    showWarnings(JSON.parse(sessionStorage.getItem(location.pathname) ?? "[]"));
    sessionStorage.removeItem(location.pathname);
  } catch {
    // The browser allows no storage.
  }
})();
