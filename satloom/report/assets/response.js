// What the mean order waits for, as one bar beneath the figures.
if (data.mean_wait_s) {
  const [legend, bar] = byId("response").children, waits = RESPONSE_PARTS.filter(([key]) => data.mean_wait_s[key] > 0);
  const total = waits.reduce((sum, [key]) => sum + data.mean_wait_s[key], 0);
  legend.append(`The mean response of ${formatDuration(total)} is a wait of`);
  for (const [key, name, color] of waits) {
    const part = element("span", `${formatDuration(data.mean_wait_s[key])} for ${name}`);
    part.style.borderColor = color;
    legend.append(" ", part);
    Object.assign(bar.appendChild(element("div")).style, { flexGrow: (100 * data.mean_wait_s[key]) / total, background: color });
  }
  byId("response").hidden = false;
}
