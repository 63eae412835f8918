// Forms and buttons send JSON, so a refusal leaves all that was typed or chosen in place.
(() => {
  const problem = document.getElementById("problem");
  const root = document.body.dataset.root;

  async function request(url, body) {
    const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    const response = await fetch(url, { ...options, redirect: "manual" }).catch(() => {
      throw new Error("the server does not answer");
    });
    if (response.ok) return response;
    if (response.type === "opaqueredirect") throw new Error("a proxy wants you to sign in again. Do so in another tab");
    const refusal = await response.json().catch(() => ({ detail: `the server failed (${response.status})` }));
    throw Object.assign(new Error(refusal.detail ?? `the request was refused (${response.status})`), { key: refusal.key });
  }

  async function attempt(button, action) {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    problem.hidden = true;
    for (const field of document.querySelectorAll("[aria-invalid]")) field.ariaInvalid = null;
    try {
      await action();
    } catch (error) {
      problem.textContent = error.message;
      problem.hidden = false;
      problem.focus();
      const [name, parameter] = (error.key ?? "").split(/\.(.*)/).map(CSS.escape);
      const selector = parameter ? `[data-parameter="${parameter}"] input` : `form [name="${name}"]`;
      for (const field of document.querySelectorAll(selector)) field.ariaInvalid = "true";
    } finally {
      button.ariaBusy = null;
    }
  }

  function upload(file) {
    return new Promise((resolve, reject) => {
      const reader = new FileReader();
      reader.onload = () => resolve({ name: file.name, base64: reader.result.split(";base64,")[1] ?? "" });
      reader.onerror = () => reject(new Error(`${file.name} cannot be read. Choose it again`));
      reader.readAsDataURL(file);
    });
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
    if (field.options) return field.selectedIndex > 0;
    return field.type === "checkbox" ? field.checked !== field.defaultChecked : field.value !== field.defaultValue;
  }

  // A field with data-when="name=value" takes part only while that is chosen.
  function showChosenFields() {
    for (const field of document.querySelectorAll("[data-when]")) {
      const [name, value] = field.dataset.when.split("=");
      field.hidden = field.disabled = field.form.elements[name].value !== value;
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
    if (bare) throw new Error(`Write a fixed value as name=value, not "${bare[0]}".`);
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
        const files = [...form.elements[`${key}_files`].files];
        body[key] = chosen === "upload" ? await Promise.all(files.map(upload)) : chosen || null;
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
    location.href = address;
  }

  async function startTest(form) {
    const fields = form.elements;
    const body = filled(form, ["instances", "repeats", "time_limit", "evals"]);
    if (body.instances === "upload") body.instances = await Promise.all([...fields.instances_files.files].map(upload));
    body.trials = fields.trials.value.match(/\d+/g)?.map(Number);
    const part = form.closest("[data-live]");
    showWarnings((await (await request(form.dataset.url, body)).json()).warnings);
    part.dispatchEvent(new Event("refresh"));
  }

  async function solve(form) {
    const fields = form.elements;
    const body = { problem: form.dataset.problem, ...filled(form, ["minimize", "evals", "time_limit", "seed"]), ...options(form) };
    if (fields.source.value === "paste") body.instance = { name: "the pasted text", text: fields.pasted.value };
    else if (fields.source.value === "shipped") body.instance = fields.shipped.value;
    else body.instance = await upload(fields.instance_file.files[0]);
    const [kind, name] = fields.params.value.split(/\/(.*)/);
    if (kind === "algo" || kind === "shipped") Object.assign(body, { algo: name, tuned: kind === "shipped" });
    else body.params = kind === "study" ? name : await upload(fields.params_file.files[0]);
    const solution = document.getElementById("solution");
    solution.replaceChildren();
    solution.innerHTML = await (await request(`${root}/solve`, body)).text();
    solution.scrollIntoView({ block: "nearest" });
  }

  async function changeTarget(select) {
    const target = select.value;
    const query = new URLSearchParams(location.search);
    query.set("target", target);
    const html = await (await request(`${root}/new?${query}&part=1`)).text();
    if (select.value !== target) return;
    const fields = select.form.elements;
    const lasting = [...select.form.querySelectorAll("[data-lasts]")].filter(isChanged);
    const open = select.form.querySelector("details").open;
    document.getElementById("target").innerHTML = html;
    for (const { name, value, checked } of lasting) {
      const field = fields[name];
      const isOffered = field && (!field.options || [...field.options].some((option) => option.value === value));
      if (isOffered) Object.assign(field, { value, checked });
    }
    select.form.querySelector("details").open = open;
    // Or Back would pour this solver's ranges into the first solver's fields.
    history.replaceState(null, "", `?${query}`);
    showChosenFields();
  }

  document.addEventListener("submit", (event) => {
    const form = event.target;
    const action = { "new-study": startStudy, "later-test": startTest, solve }[form.getAttribute("id")];
    if (!action) return;
    event.preventDefault();
    attempt(form.querySelector("button.primary"), () => action(form));
  });

  document.addEventListener("change", ({ target }) => {
    if (target.name === "target") attempt({}, () => changeTarget(target));
    if ("switch" in target.dataset) showChosenFields();
  });

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-post]");
    if (!button || button.ariaDisabled) return;
    attempt(button, async () => {
      const part = button.closest("[data-live]");
      const ticked = [...part.querySelectorAll(`[data-for="${button.id}"]:checked`)];
      await request(button.dataset.post, Object.fromEntries(ticked.map((box) => [box.id, true])));
      part.dispatchEvent(new Event("refresh"));
    });
  });

  addEventListener("pageshow", showChosenFields);
  showChosenFields();
  try {
    showWarnings(JSON.parse(sessionStorage.getItem(location.pathname) ?? "[]"));
    sessionStorage.removeItem(location.pathname);
  } catch {
    // The browser allows no storage.
  }
})();
