// Plays a user of the demo in Firefox, and prints what they saw as JSON.
import puppeteer from 'puppeteer-core';

const { firefox, profile, issuer, apps } = JSON.parse(process.argv[2]);
const timeout = 90_000;
const step = 'form[data-step]';

// Runs a browser on the one profile, as when the user opens and quits Firefox.
async function withFirefox(use) {
  const browser = await puppeteer.launch({
    browser: 'firefox',
    executablePath: firefox,
    userDataDir: profile,
    timeout,
    extraPrefsFirefox: {
      'network.dns.forceResolve': '127.0.0.1',
      'network.proxy.type': 0,
      // Firefox's own default, which Puppeteer relaxes: an iframe gets no cookies of its site.
      'network.cookie.cookieBehavior': 5,
    },
  });
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(timeout);
    return await use(page);
  } finally {
    await browser.close();
  }
}

// Asks until the answer is truthy. A page that is moving on may fail to answer.
async function until(page, what, ask) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline; ) {
    const answer = await ask().catch(() => null);
    if (answer) return answer;
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  throw new Error(`waited for ${what} at ${page.url()}:\n${await page.content()}`);
}

const click = (page, element) => Promise.all([page.waitForNavigation(), element.click()]);
const showsUser = (page) => page.evaluate(() => document.body.innerText.includes('user1'));

// Signs in to an app, and returns the steps that asked for something.
async function signIn(page, app, remember) {
  await page.goto(app);
  await click(page, await page.waitForSelector('a::-p-text(Sign in)'));
  const asked = [];
  while (asked.length < 3) {
    const at = await until(page, 'a step or the app', () =>
      page.evaluate((step, app) => document.readyState === 'complete' &&
        (document.querySelector(step)?.dataset.step ?? (location.href === app && 'app')), step, app));
    if (at === 'app') break;
    asked.push(at);
    await page.type('[name=username]', 'user1');
    await page.type('[name=password]', 'demo');
    if (remember) await page.click('[name=remember_me]');
    await click(page, await page.$(`${step} button`));
  }
  if (!(await showsUser(page))) throw new Error(`${app} does not know the user`);
  return asked;
}

async function signOut(page) {
  const discovery = await fetch(`${issuer}/.well-known/openid-configuration`);
  await page.goto((await discovery.json()).end_session_endpoint);
  await click(page, await page.waitForSelector('form[data-step=confirm-logout] button'));
  await until(page, 'the sign-out to finish', () =>
    page.evaluate(() => document.readyState === 'complete' && !document.querySelector('iframe')));
  // On a busy machine a back-channel call may outlast the user's wait.
  for (const app of apps) {
    await until(page, 'the app to sign out', async () => (await page.goto(app)) && !(await showsUser(page)));
  }
}

const seen = {};
await withFirefox(async (page) => {
  seen.firstApp = await signIn(page, apps[0], false);
  seen.secondApp = await signIn(page, apps[1], false);
});
await withFirefox(async (page) => {
  seen.afterRestart = await signIn(page, apps[0], true);
});
await withFirefox(async (page) => {
  seen.afterRestartRemembered = [...(await signIn(page, apps[0], false)), ...(await signIn(page, apps[1], false))];
  await signOut(page);
  seen.afterSignOut = await signIn(page, apps[1], false);
});
console.log(JSON.stringify(seen));
