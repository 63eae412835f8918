// Draws each element with a data-plot, in the colours of the page's present theme.
(() => {
  // A finger's swipe must scroll the page, and so the tools have no use.
  const TOUCH = matchMedia("(pointer: coarse)").matches;
  const LABEL_PIXELS = { xaxis: 80, yaxis: 40 };
  const CONFIG = {
    displayModeBar: TOUCH ? false : "hover",
    responsive: true,
    displaylogo: false,
    // Only buttons that work here: Plotly's own set can upload a chart to its makers.
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg" },
  };

  function colour(text) {
    const name = /^var\((--[\w-]+)\)$/.exec(text)?.[1];
    return name ? getComputedStyle(document.documentElement).getPropertyValue(name).trim() : text;
  }

  // Only under keys that hold colours, since a user's text might look like one.
  function themed(value, coloured = false) {
    if (typeof value === "string") return coloured ? colour(value) : value;
    if (Array.isArray(value)) return value.map((item) => themed(item, coloured));
    if (value === null || typeof value !== "object") return value;
    const entries = Object.entries(value);
    return Object.fromEntries(entries.map(([key, item]) => [key, themed(item, /color(scale)?$/.test(key))]));
  }

  function template() {
    const axis = {
      gridcolor: "var(--line)",
      zeroline: false,
      automargin: true,
      title: { standoff: 8 },
      ticklabelstandoff: 4,
      // Plotly would drop a long label at the edge, and write 0.0001 as 100µ.
      ticklabeloverflow: "allow",
      minexponent: 5,
      separatethousands: true,
      minorloglabels: "complete",
    };
    const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "var(--muted)" };
    return {
      layout: {
        font,
        paper_bgcolor: "var(--card)",
        plot_bgcolor: "var(--card)",
        margin: { l: 10, r: 10, t: 24, b: 10 },
        hovermode: "closest",
        dragmode: TOUCH ? false : "zoom",
        hoverlabel: { bgcolor: "var(--page)", bordercolor: "var(--faint)", font: { ...font, color: "var(--text)" } },
        legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
        modebar: { bgcolor: "var(--veil)", color: "var(--faint)", activecolor: "var(--accent)" },
        xaxis: axis,
        yaxis: axis,
      },
    };
  }

  // Plotly would label each digit of a decade. Two ticks a decade give 1, 2 and 5, and one gives only 1.
  async function spaceLogTicks(element) {
    for (const [key, pixels] of [["xaxis", element.clientWidth], ["yaxis", element.clientHeight]]) {
      const axis = element.layout?.[key];
      if (axis?.type !== "log" || axis.tickvals) continue;
      const [decades, room] = [Math.abs(axis.range[1] - axis.range[0]), pixels / LABEL_PIXELS[key]];
      const nticks = Math.max(3, Math.ceil(3 * decades < room ? 2 * decades : Math.min(decades, room)));
      if (nticks !== axis.nticks) await Plotly.relayout(element, { [`${key}.nticks`]: nticks });
    }
  }

  async function draw(within) {
    for (const element of within.querySelectorAll("[data-plot]")) {
      if (!element.isConnected) return;
      const { data, layout } = JSON.parse(element.dataset.plot);
      await Plotly.newPlot(element, themed(data), themed({ ...layout, template: template() }), CONFIG);
      await spaceLogTicks(element);
      element.on?.("plotly_relayout", () => spaceLogTicks(element));
      element.on?.("plotly_click", ({ points: [{ customdata: trial }] }) => {
        const link = element.dataset.trials + trial;
        if (!element.dataset.trials || !Number.isInteger(trial)) return;
        if (link.startsWith("#")) document.querySelector(link).click();
        else location.href = link;
      });
      element.dataset.drawn = "";
      await new Promise((resolve) => setTimeout(resolve));
    }
  }

  document.addEventListener("replacing", ({ target }) => {
    for (const element of target.querySelectorAll("[data-plot]")) Plotly.purge(element);
  });
  document.addEventListener("replaced", ({ target }) => draw(target));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => draw(document));
  draw(document);
})();
